"""Study files, and campaigns of them."""
