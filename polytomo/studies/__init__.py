"""Monte Carlo studies: how the error of an estimator falls with the number of shots."""

from polytomo.studies.curves import Curve, Point
from polytomo.studies.results import Study, load_study
from polytomo.studies.running import study

__all__ = ["Curve", "Point", "Study", "load_study", "study"]
