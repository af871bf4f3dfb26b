"""The columns that gridplace writes and reads back."""

FORMAT_VERSION = 2  # 2 added device, required, in_fit and the names
VERSION_COLUMN = "gridplace_format"
PLACE = ("id", "what", "bus", "toward", "element", "side")
NAMES = ("bus_name", "toward_name", "element_name")
ORIGIN = ("grid", "topology", "fingerprint", "pmu")  # what a placement was made for
TO_FILL_IN = ("device", "installed", "required", "unavailable", "cost")
IN_FIT = "in_fit"  # marks a table as a plan
