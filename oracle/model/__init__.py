"""The paper's definitions, and the problem that is stated in them."""
