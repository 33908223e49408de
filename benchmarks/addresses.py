"""How many typed addresses are found, and how many are placed wrongly without a question.

    python -m benchmarks.addresses EXTRACT [--seed N] [--show]

The addresses are the extract's own, and the ways of typing them are generated. The baseline looks
up the lower-case text exactly.
"""

import argparse
import random
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from stream_app.intake.addresses.gazetteer import metres
from stream_app.intake.addresses.geocoder import Geocoder
from stream_app.intake.addresses.osm import read_gazetteer

NEAR_M = 50
SHORT = {
    "Road": ["Rd", "Rd."],
    "Street": ["St", "St.", "Str"],
    "Close": ["Cl", "Cls"],
    "Avenue": ["Ave", "Av", "Ave."],
    "Drive": ["Dr", "Drv"],
    "Lane": ["Ln"],
    "Crescent": ["Cres", "Cr"],
    "Court": ["Ct", "Crt"],
    "Place": ["Pl"],
    "Gardens": ["Gdns"],
    "Terrace": ["Terr", "Tce"],
    "Grove": ["Gr", "Grv"],
    "Square": ["Sq"],
    "Circle": ["Cir"],
    "Saint": ["St", "St."],
}
KEYBOARD = ["qwertyuiop", "asdfghjkl", "zxcvbnm"]
OTHER_TOWNS = ["Swansea", "Bristol", "Cwmbran", "Hereford", "Pontypool"]


def slip(text, draw):
    """Drops, doubles, swaps or mistypes one letter."""
    at = draw.choice([at for at, letter in enumerate(text[:-1]) if letter.isalpha()])
    letter = text[at]
    row = next((row for row in KEYBOARD if letter.lower() in row), "ae")
    beside = row[abs(row.find(letter.lower()) - 1)]
    changed = draw.choice(["", letter * 2, beside, None])
    if changed is None:
        return text[:at] + text[at + 1] + letter + text[at + 2 :]
    return text[:at] + changed + text[at + 1 :]


def typed(house, draw):
    def sometimes(share):
        return draw.random() < share

    words = house.street.split()
    if sometimes(0.04) and len(words) > 1 and words[-1] in SHORT:
        words.pop()
    if sometimes(0.5):
        words = [draw.choice(SHORT.get(word, [word])) for word in words]
    street = " ".join(words)
    if sometimes(0.5):
        street = street.replace("'", "").replace("-", " ")
    for share in 0.25, 0.03:
        street = slip(street, draw) if sometimes(share) else street
    number = draw.choice(house.number.split(";"))
    forms = ["{0} {1}", "{0}, {1}", "No. {0} {1}", "Flat 2, {0} {1}", "{1} {0}", "{0}{1}"]
    parts = [draw.choices(forms, [80, 6, 4, 4, 4, 2])[0].format(number, street)]
    if house.town and sometimes(0.35):
        parts.append(slip(house.town, draw) if sometimes(0.1) else house.town)
        parts += [draw.choice(["Gwent", "South Wales", "UK"])] * sometimes(0.15)
    if house.postcode and sometimes(0.2):
        parts.append(house.postcode.replace(" ", draw.choice(["", " "])))
    text = draw.choice([", ", " "]).join(parts)
    return draw.choices([text, text.lower(), text.upper()], [45, 45, 10])[0]


def trials(gazetteer, draw, count):
    """Returns the map less some houses and streets, and by group each text with its true spot."""
    houses = [house for house in gazetteer.houses if house.number[0].isdigit()]
    gone_streets = set(draw.sample(sorted({house.street for house in houses}), count // 10))
    gone_houses = set(draw.sample([h for h in houses if h.street not in gone_streets], count // 5))
    kept = [h for h in gazetteer.houses if h.street not in gone_streets and h not in gone_houses]
    lines = [line for line in gazetteer.lines if line[0] not in gone_streets]
    on_the_map = [house for house in kept if house.number[0].isdigit()]
    elsewhere = [
        house._replace(town="", postcode="") for house in draw.sample(on_the_map, count // 10)
    ]
    groups = {
        "on the map": draw.sample(on_the_map, count),
        "house taken off the map": sorted(gone_houses),
        "street taken off the map": draw.sample(
            [house for house in houses if house.street in gone_streets], count // 5
        ),
    }
    texts = {name: [(typed(h, draw), h.position) for h in each] for name, each in groups.items()}
    texts["in another town"] = [
        (f"{typed(house, draw)}, {draw.choice(OTHER_TOWNS)}", (0, 0)) for house in elsewhere
    ]
    return replace(gazetteer, houses=kept, lines=lines), texts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--seed", type=int, default=3, help="Seeds 1 and 2 were for tuning.")
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--show", action="store_true", help="List what was not found.")
    options = parser.parse_args()
    began = time.process_time()
    gazetteer = read_gazetteer(options.extract)
    print(f"Read {len(gazetteer.houses):,} houses in {time.process_time() - began:.1f} CPU s.")
    gazetteer, groups = trials(gazetteer, random.Random(options.seed), options.count)
    exact = {f"{h.number} {h.street}".lower(): h.position for h in gazetteer.houses}
    geocoder, began = Geocoder(gazetteer), time.process_time()
    print("| Addresses | Tried | Found | Asked | Of those, offered | Wrong | Baseline found |")
    print("| --- |" + " ---: |" * 6)
    for name, texts in groups.items():
        tally = Counter()
        for text, truth in texts:
            candidates, is_sure = geocoder.find(text)
            right = [metres((each.lat, each.lon), truth) <= NEAR_M for each in candidates]
            outcome = "asked" if not is_sure else "found" if right[0] else "wrong"
            tally.update([outcome, *["offered"] * (not is_sure and any(right))])
            tally["baseline"] += metres(exact.get(text.lower(), (90, 0)), truth) <= NEAR_M
            if options.show and (outcome == "wrong" or (outcome, name) == ("asked", "on the map")):
                print(f"  {outcome}: {text} -> {[each.label for each in candidates[:3]]}")
        columns = (tally[each] for each in ("found", "asked", "offered", "wrong", "baseline"))
        print(f"| {name} | {len(texts)} | {' | '.join(map(str, columns))} |")
    each_ms = 1000 * (time.process_time() - began) / sum(map(len, groups.values()))
    print(f"{each_ms:.1f} CPU ms an address.")


if __name__ == "__main__":
    main()
