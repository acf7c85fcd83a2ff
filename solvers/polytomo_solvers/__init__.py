"""The block SDP, its back ends and its file formats. It knows no polynomials."""
