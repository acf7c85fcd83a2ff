"""Checking certificates in exact arithmetic, with no solver."""

from polytomo.verification.verdict import Verification, verify
from polytomo_compiler.certificates.certificate import Certificate

__all__ = ["Certificate", "Verification", "verify"]
