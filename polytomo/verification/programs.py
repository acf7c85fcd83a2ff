"""What the solution of a sum-of-squares program proves, in words."""

from decimal import ROUND_CEILING, ROUND_FLOOR

from polytomo.verification.wording import constraint_text, decimal, inert, listing, with_legend
from polytomo_compiler.checker.sos import Claim, Solved


def solution_statement(solved: Solved) -> str:
    claims = listing(map(_claim, solved.claims), len(solved.claims), "\n  ")
    subject = "with the stored values of the decision variables put in," if solved.decisions else "as stated,"
    text = f"Proved exactly: {subject}\n  {claims or 'there is no constraint to meet'}"
    if solved.sense is None:
        return with_legend(text)
    relation, rounding = ("at most", ROUND_CEILING) if solved.sense == "minimize" else ("at least", ROUND_FLOOR)
    return with_legend(
        f"{text}\nThe objective there is {relation} {decimal(solved.value, rounding)}. "
        "That no solution is better is not proved."
    )


def _claim(claim: Claim) -> str:
    names = [inert(name) for name in claim.variables]
    text = constraint_text(claim.subject, names)
    if names:
        text += f" for every real ({listing(names, len(names))})"
    if claim.on:
        text += f" with {listing((constraint_text(item, names) for item in claim.on), len(claim.on))}"
    return text
