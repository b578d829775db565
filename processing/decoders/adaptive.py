"""A tangent-space decoder whose reference follows the participant."""

from processing.arrays import Array
from processing.decoders.base import Model
from processing.decoders.riemann import Tangent
from processing.electrodes import rows_named

MOTOR = [f"{line}{place}" for line in ("FC", "C", "CP") for place in "531z246"]


class Adaptive(Tangent):
    @property
    def rows(self) -> tuple[int, ...]:
        motor = rows_named(self.spec.labels, MOTOR)
        return self.spec.rows or (motor if len(motor) >= 6 else super().rows)

    def adapt(self, model: Model, examples: Array) -> Model:
        from pyriemann.geometry.geodesic import geodesic_riemann

        if not self.spec.recentre:
            return model
        return {**model, "reference": geodesic_riemann(model["reference"], examples.mean(0), 0.1)}

    def take_over(self, model: Model, refitted: Model) -> Model:
        return {**refitted, "reference": model["reference"]} if self.spec.recentre else refitted
