"""The generated town, with houses, names and an ambulance."""

from tests.support.town import STREET, WAYS, osm_xml, where, write_town


def _houses(street, spots, **more):
    tags = {"addr:street": street, "addr:city": "Riverton"} | more
    return {spot: tags | {"addr:housenumber": number} for number, spot in spots.items()}


_WAYS = WAYS | {
    70: ([(2000, 0), (2000, 1000)], STREET | {"name": "Saint Mary's Road"}),
    71: ([(0, 0), (0, -300)], STREET | {"name": "Church Lane"}),
    72: ([(3000, 1000), (3000, 1300)], STREET | {"name": "Church Lane"}),
    73: ([(1000, 0), (1000, -300)], STREET | {"name": "Göglstraße"}),
    74: ([(2000, 0), (2000, -300)], STREET | {"name": "Rua de São João"}),
    75: ([(3000, 0), (3000, -300)], STREET | {"name": "Mill Street"}),
}
_NODES = (
    _houses("South Street", {"2": (100, 15), "8": (160, 15), "40": (900, 15), "5-9": (130, -15)})
    | _houses("North Street", {"2": (100, 1015)}, **{"addr:postcode": "RV1 2AB"})
    | _houses("Saint Mary's Road", {"12": (2015, 500)})
    | _houses("Church Lane", {"1": (15, -200)})
    | _houses("Church Lane", {"1": (3015, 1200)})
    | _houses("Göglstraße", {"7": (1015, -200)})
    | _houses("Rua de São João", {"112": (2015, -200)})
    | _houses("Mill Street", {"3": (3015, -200)})
    | {
        (2500, 1030): {"amenity": "school", "name": "Hill Primary School"},
        (3400, 1900): {"place": "hamlet", "name": "Upton"},
    }
)
_SITES = "id,kind,lat,lon\nyard,depot,{lat},{lon}\n".format(**where(0, 0))
_SITES += "ward,hospital,{lat},{lon}\n".format(**where(1000, 1000))
_VEHICLES = "t1,delivery,yard,100,,\na1,evacuation,yard,4,,\n"


def write_addressed_town(folder, settings="[delivery]\n[evacuation]\n", files=None):
    own = {"roads.osm": osm_xml(_WAYS, _NODES), "sites.csv": _SITES}
    return write_town(folder, _VEHICLES, settings, own | (files or {}))
