"""The exact checker of certificates. It calls no solver and shares no code with the relaxation builder.

`reading.read` turns a certificate's data into rationals, `bound.prove` proves its claim, and `points.inspect`
evaluates its points. Floating point only ever suggests something that is then checked in rationals.
"""
