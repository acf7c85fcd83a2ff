"""Each peer's way from a sympy problem to the value of its relaxation. This runs in the peers' environment.

A peer is told the order at which it is exact, and is not asked for minimizers or for a proof.
"""

from itertools import combinations_with_replacement

import sympy as sp
from speed_problems import statement
from speed_programs import bound, program

OTHER_SOLVERS = {"ncpol2sdpa": ("CLARABEL", "SCS"), "sum_of_squares": ("QICS",), "sum_of_squares_program": ("QICS",)}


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


def sum_of_squares_program(watch, problem, solver, newton=False):
    """It has no constraint on a set, so the multipliers are written out, as its own `poly_opt_prob` does."""
    from SumOfSquares import SOSProblem, poly_variable

    stated = program(*problem)
    with watch:
        sos = SOSProblem()
        for number, (p, variables, on) in enumerate(stated.constraints):
            directions = list(sp.symbols(f"d0:{p.rows}")) if p.is_Matrix else [1]
            rest = (sp.Matrix([directions]) * p * sp.Matrix(directions))[0] if p.is_Matrix else p
            everything = variables + directions if p.is_Matrix else variables
            for place, g in enumerate(on):
                degree = 2 * stated.order - sp.total_degree(g)
                pairs = enumerate(combinations_with_replacement(directions, 2))
                sigma = sum(a * b * poly_variable(f"m{number}_{place}_{k}", variables, degree) for k, (a, b) in pairs)
                sos.add_sos_constraint(sigma, everything, sparse=newton)
                rest -= sigma * g
            sos.add_sos_constraint(sp.expand(rest), everything, sparse=newton)
        if stated.sense:
            sos.set_objective(stated.sense, sos[bound])
        watch.lap("build")
        sos.solve(solver=solver.lower())
    watch.note(value=float(sos.value) if stated.sense else 0.0)


def _practice(task):
    return ["warm_up"] if task == "sum_of_squares_program" else ["warm-up"]


def warm_up(watch, task):
    globals()[task](watch, _practice(task), "CVXOPT")


def load(watch, task):
    """Import every solver that the peer may be given."""
    for solver in ["CVXOPT", *OTHER_SOLVERS.get(task, ())]:
        globals()[task](watch, _practice(task), solver)
