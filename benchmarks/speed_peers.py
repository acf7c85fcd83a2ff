"""Each peer's way from a sympy problem to the value of its relaxation. This runs in the peers' environment.

A peer is told the order at which it is exact, and is not asked for minimizers or for a proof.
"""

import sympy as sp
from speed_problems import statement

OTHER_SOLVERS = {"ncpol2sdpa": ("CLARABEL", "SCS"), "sum_of_squares": ("QICS",)}


def irene(watch, problem, solver):
    from Irene import SDPRelaxations

    stated = statement(*problem).scalar()
    variables = stated.variables
    with watch:
        # Equalities as relations shrink the basis; as constraints they become pairs of loosened inequalities.
        relaxation = SDPRelaxations(variables, stated.zero)
        relaxation.Parallel = False
        relaxation.SetMonoOrd("grevlex")
        relaxation.SetSDPSolver(solver)
        relaxation.SetObjective(stated.objective)
        for g in stated.nonnegative:
            relaxation.AddConstraint(g >= 0)
        relaxation.MomentsOrd(stated.order)
        relaxation.InitSDP()
        watch.lap("build")
        relaxation.SDP.solve()  # Minimize() would go on to build the moment matrix again, in sympy.
    if relaxation.SDP.Info["Status"] != "Optimal":
        raise ArithmeticError(relaxation.SDP.Info["Status"])
    watch.note(value=float(relaxation.SDP.Info["PObj"]))


def ncpol2sdpa(watch, problem, solver, chordal=False):
    from ncpol2sdpa import SdpRelaxation, generate_variables

    stated = statement(*problem).scalar()
    variables = generate_variables("y", len(stated.variables), commutative=True)
    own = dict(zip(stated.variables, variables))
    objective = stated.objective.xreplace(own)
    nonnegative, zero = ([g.xreplace(own) for g in part] for part in (stated.nonnegative, stated.zero))
    spins = {v**2: sp.S.One for v in variables if v**2 - 1 in zero} if zero else {}
    with watch:
        relaxation = SdpRelaxation(variables)
        relaxation.get_relaxation(
            stated.order,
            objective=sp.expand(objective),
            inequalities=[sp.expand(g) for g in nonnegative],
            equalities=[h for h in zero if h + 1 not in spins],
            substitutions=spins,
            chordal_extension=chordal,
        )
        watch.lap("build")
        relaxation.solve("cvxpy", {"solver": solver})  # Its own CVXOPT path does not work with current PICOS.
    watch.note(value=float(relaxation.primal))


def sum_of_squares(watch, problem, solver, newton=False, products=False):
    from SumOfSquares import poly_opt_prob

    stated = statement(*problem).scalar()
    variables = stated.variables
    with watch:
        program = poly_opt_prob(
            variables, stated.objective, stated.zero, stated.nonnegative, products, stated.order, newton
        )
        watch.lap("build")
        program.solve(solver=solver.lower())
    watch.note(value=float(program.value))


def warm_up(watch, task):
    globals()[task](watch, ["warm-up"], "CVXOPT")


def load(watch, task):
    """Import every solver that the peer may be given."""
    for solver in ["CVXOPT", *OTHER_SOLVERS.get(task, ())]:
        globals()[task](watch, ["warm-up"], solver)
