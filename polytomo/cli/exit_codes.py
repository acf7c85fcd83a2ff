"""The exit codes that shells expect of a command that a signal has ended: 128 plus the signal's number."""

AFTER_INTERRUPT = 130  # SIGINT
AFTER_CLOSED_PIPE = 141  # SIGPIPE
