"""Files that describe an antenna: labsras's own, and other programs'."""
