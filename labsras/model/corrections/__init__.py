"""The corrections of a range: leakage, drift, the path and the gate."""
