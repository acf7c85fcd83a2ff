"""From a fit to words, files and figures. Nothing here reads counts."""
