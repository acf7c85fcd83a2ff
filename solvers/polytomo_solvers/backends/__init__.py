"""Each back end has `solve(sdp, seconds) -> Solution` for an SDP without equalities; PICOS also takes a solver."""
