"""Ensemble data assimilation: analyse xarray data, link a NumPy model, or try a new filter."""

from ._library import version
from .analysis import analyze
from .errors import BadInput, Error, Interrupted
from .results import Result, open
from .session import Session
from .twins import twin
from .views import OBSERVATION, TRUTH, EnsembleView, FieldView, Forecast, Grid, LocalDomain, Window

__all__ = ["OBSERVATION", "TRUTH", "BadInput", "EnsembleView", "Error", "FieldView", "Forecast", "Grid", "Interrupted",
           "LocalDomain", "Result", "Session", "Window", "analyze", "open", "twin", "version"]
