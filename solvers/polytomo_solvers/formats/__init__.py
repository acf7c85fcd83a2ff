"""An SDP as a file for other programs."""
