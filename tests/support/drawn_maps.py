"""Tiny street maps, drawn as text. A character is a node, a column is 100 m, and a row 200 m."""

from textwrap import dedent
from xml.sax.saxutils import quoteattr

from schemas.paths import paths_on
from schemas.road_map import Anchor, Conditions
from solvers.roads.router import Router
from stream_app.intake.roads.street_map import read_street_map
from tests.support.town import osm_xml, where

ROAD = {"highway": "secondary"}


class Drawn:
    """Ways are keyed by their nodes, such as "abc". A turn is its members and then its tags."""

    def __init__(self, picture, ways, nodes=None, turns=()):
        rows = dedent(picture).strip("\n").splitlines()
        self.at = {
            name: (100 * column, -200 * row)
            for row, text in enumerate(rows)
            for column, name in enumerate(text)
            if name.isalnum()
        }
        numbers = {way: number for number, way in enumerate(ways, start=1)}
        lines = {
            numbers[way]: ([self.at[name] for name in way], tags) for way, tags in ways.items()
        }
        order = list(dict.fromkeys("".join(ways)))

        def member(role, name):
            kind, ref = (
                ("node", order.index(name) + 1) if len(name) == 1 else ("way", numbers[name])
            )
            return f'<member type="{kind}" ref="{ref}" role="{role}"/>'

        relations = ""
        for number, (start, *via, end, tags) in enumerate(turns, start=1):
            members = [member("from", start), *(member("via", v) for v in via), member("to", end)]
            pairs = ({"type": "restriction"} | tags).items()
            members += (f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in pairs)
            relations += f'<relation id="{number}">{"".join(members)}</relation>\n'
        node_tags = {self.at[name]: tags for name, tags in (nodes or {}).items()}
        self.xml = osm_xml(lines, node_tags).replace("</osm>", f"{relations}</osm>")

    def read(self, folder):
        (folder / "roads.osm").write_text(self.xml, encoding="utf-8")
        self.roads = read_street_map(folder / "roads.osm")
        return self

    def where(self, name):
        return where(*self.at[name])

    def junction(self, name):
        """An anchor at a junction."""
        wanted = list(self.where(name).values())
        ends = self.roads.junctions[self.roads.ends.ravel()].tolist()
        return Anchor(*divmod(ends.index(wanted), 2))

    def way(self, start, end, profile, conditions=None):
        router = Router(self.roads, 50, conditions or Conditions(), profile)
        return router.way(self.junction(start), self.junction(end))

    def nodes_on(self, path):
        """The nodes that a path passes, such as "abd"."""
        names = {tuple(self.where(name).values()): name for name in self.at}
        passed = ""
        for stretch in paths_on(self.roads).decode(path) if path else ():
            for point in self.roads.line(stretch).tolist():
                name = names.get(tuple(point), "")
                passed += "" if passed.endswith(name) else name
        return passed

    def route(self, start, end, profile, conditions=None):
        return self.nodes_on(self.way(start, end, profile, conditions).path)
