"""Values with units: their spellings, their conversion, and the doubts that a spelling can leave."""

from rbdo.units.conversion import conversion, conversion_if_any, converted, has_unit, is_unit, same_unit, unit_in

__all__ = ["conversion", "conversion_if_any", "converted", "has_unit", "is_unit", "same_unit", "unit_in"]
