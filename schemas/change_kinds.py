"""The kinds of change that a plan lists. A later release may add more."""

CHANGE_KINDS = (
    *("day_began", "folder_changed", "edited", "alarm", "notice", "notice_cleared", "figures"),
    *("bridge_closed", "bridge_reopened", "road_closed", "road_reopened"),
    *("site_proposed", "site_withdrawn", "site_opened", "site_unapproved", "site_capacity"),
    *("site_suspended", "site_resumed", "shelter_opened", "shelter_withdrawn"),
    *("assigned", "unassigned", "reassigned", "served", "trip"),
    *("promises_made", "promise_released"),
    *("unserved", "unserved_cleared", "cut_off", "too_far", "casualties_unserved"),
    *("route_given", "route_changed", "route_diverted", "route_withdrawn", "routes_retimed"),
    *("breach", "breach_ended", "stock_out", "bottleneck", "deadline", "stock"),
)
