"""The trusted core: the ledger that gives the verdict, and the schedule that runs the strategies."""
