"""The parts of a `Model`, for the packages above this one.

A `Model` shows users only what they need, because all that it shows must keep working. The other packages
ask here for the part that they need. Only those that compile a model, or make one model out of another,
take the whole definition.
"""

from __future__ import annotations

import dataclasses

from jaxre.model.calibration import Calibration
from jaxre.model.definition import Definition, Description, Observation
from jaxre.model.economy import Economy
from jaxre.model.formula import Objective
from jaxre.model.method import Method
from jaxre.model.model import Model
from jaxre.model.motion import of_order
from jaxre.tables.names import Names


def names_of(model: Model) -> Names:
    """Its variables, auxiliary ones included, and its shocks."""
    return model._definition.names


def economy_of(model: Model) -> Economy:
    """Its equations and steady state."""
    return model._definition.economy


def calibration_of(model: Model) -> Calibration:
    """Its numbers."""
    return model._definition.calibration


def observation_of(model: Model) -> Observation:
    """How it meets the data."""
    return model._definition.observation


def method_of(model: Model) -> Method:
    """How it is solved."""
    return model._definition.method


def objective_of(model: Model) -> Objective | None:
    """What its planner, or its loss, measures."""
    return model._definition.objective


def description_of(model: Model) -> Description:
    """The words that go with it."""
    return model._definition.description


def observed_as(model: Model, observation: Observation) -> Model:
    """A copy that meets the data in another way."""
    return model_of(dataclasses.replace(model._definition, observation=observation))


def observed_at_order(model: Model, order: int | None) -> Model:
    """The model whose solution of this order meets the data; for None, the model as it is."""
    return model if order is None else model_of(of_order(model._definition, order))


def without_planner(model: Model) -> Model:
    """A planner's constraints alone; any other model as it is."""
    return model_of(model._definition.without_planner())


def definition_of(model: Model) -> Definition:
    """All its parts."""
    return model._definition


def model_of(definition: Definition) -> Model:
    """The model that is made of these parts."""
    return Model._from(definition)
