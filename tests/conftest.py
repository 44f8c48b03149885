import os

import jaxid

# Two devices even on one core, so that every batch takes the sharded path.
jaxid.configure(cpu_devices=2, cache=os.environ.get("JAXID_TEST_CACHE", True))
