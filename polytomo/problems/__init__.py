"""Problems from files and from text. Nothing that is read is ever executed."""
