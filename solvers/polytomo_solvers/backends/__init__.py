"""Each solver's module has `solve(sdp, seconds) -> Solution`, for an SDP without equalities."""
