"""The functions of `jaxid.plot`. They import matplotlib only when called."""
