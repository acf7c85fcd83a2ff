"""From a laboratory's files to a Dataset. `sources` is the way in."""
