"""What the delivery planner adds to the situation report."""

import math
from collections import Counter
from collections.abc import Iterator

from schemas.delivery import DeliveryPlan
from schemas.incident import Incident
from schemas.plan import Reason
from stream_app.planners.display import Display, Order
from stream_app.state.wording import count, people


def _orders(_: DeliveryPlan, unserved: Counter[Reason], incident: Incident) -> Iterator[Order]:
    """How many loads a truck can make depends on the roads, so the quantity is left blank."""
    loads = (each.capacity for each in incident.vehicles.values() if each.job == "delivery")
    if (lacking := unserved["no_vehicle"]) and (largest := max(loads, default=0)):
        trips = count(math.ceil(lacking / largest), "load")
        text = f"Supplies for {people(lacking)}: at least {trips}, at {people(largest)} a load."
        yield Order(None, "Truck and crew", text, reasons=["no_vehicle"])
    if lacking := unserved["capacity"]:
        text = f"A site at which trucks can load, for {people(lacking)}."
        yield Order(1, "Depot", text, reasons=["capacity"])


DISPLAY = Display(title="Delivery", orders=_orders)
