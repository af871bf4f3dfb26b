"""Where the files lie that come with gridplace."""

from pathlib import Path

SHIPPED = Path(__file__).parent / "data"
FIRST_POLICY, SHIPPED_POLICY = SHIPPED / "policy-v1.safetensors", SHIPPED / "policy-v2.safetensors"
