"""The classes and functions through which a problem enters the pipeline."""
