"""From a table, whatever file it came in, to the counts of an experiment. `datasets` runs the steps."""
