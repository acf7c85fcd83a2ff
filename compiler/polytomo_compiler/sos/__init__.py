"""Sum-of-squares programs: the coefficients of polynomials are the unknowns, and the solution is exact.

    statement -> scaling -> building -> numerics -> exactness -> record -> checker

The relaxations' plans give the bases. Their SDPs, side by side and tied by the decision variables, make one SDP.
"""
