"""A random plan reads back from SVG, in each way that the format allows it to be written."""

import numpy as np
import pytest

from tests.drawings import svg
from tests.geometry.importers.random_plans import RandomPlan, xy

PAGE = 'viewBox="0 0 2000 500"'
FIELD = '<rect x="-50" y="-500" width="1200" height="1000" {}/>'.format


def listed(points):
    return " ".join(f"{x!r},{y!r}" for x, y in xy(points))


def polygon(points, keys=""):
    return f'<polygon points="{listed(points)}" {keys}/>'


def circles(plan):
    return "".join(f'<circle cx="{c.real}" cy="{c.imag}" r="{r}"/>' for c, r in plan.circles)


def islands(plan):
    return "".join(map(polygon, plan.pillars)) + circles(plan)


def painted_over(plan, pillars):
    return f'{polygon(plan.outline)}<g fill="white">{pillars}</g>'


def data(plan, rings):
    """The rings by relative steps, and the circles as arcs that turn against the outline."""
    discs = (
        f"M{c.real - r} {c.imag}a{r} {r} 0 00{2 * r} 0a{r} {r} 0 00-{2 * r} 0z"
        for c, r in plan.circles
    )
    return "".join([*(f"M{listed(p[:1])}l{listed(np.diff(p))}z" for p in rings), *discs])


def steps(p, px="", deg=""):
    scale = f"scale({p.factor}, {-p.factor if p.mirrored else p.factor})"
    return f"translate({p.place.real}{px}, {p.place.imag}{px}) rotate({p.angle}{deg}) {scale}"


def placings(plan):
    return [*plan.singles, *plan.array]


def outlines(plan):
    shapes = polygon(plan.outline) + islands(plan)
    return f'<g fill="none" stroke="black" stroke-width=".1">{shapes}</g>'


def white_paint(plan):
    return painted_over(plan, islands(plan))


def even_and_odd(plan):
    return f'<path fill-rule="evenodd" d="{data(plan, [plan.outline, *plan.pillars])}"/>'


def windings(plan):
    holes = [p(plan.motif)[:: 1 if p.mirrored else -1] for p in placings(plan)]
    return f'<path d="{data(plan, [plan.outline, *holes])}"/>'


def uses(plan):
    copies = "".join(f'<use xlink:href="#m" transform="{steps(p)}"/>' for p in placings(plan))
    motif = polygon(plan.motif, 'id="m"')
    return painted_over(plan, copies + circles(plan)) + f"<defs>{motif}</defs>"


def matrices(plan):
    def copy(p):
        origin, x, y = p(np.array([0, 1, 1j]))
        return polygon(
            plan.motif, f'transform="matrix({listed([x - origin, y - origin, origin])})"'
        )

    return painted_over(plan, "".join(map(copy, placings(plan))) + circles(plan))


def rows_of_uses(plan):
    first, (across, up) = plan.corner, plan.steps
    motif = polygon(np.conj(plan.motif) if first.mirrored else plan.motif, 'id="m"')
    row = "".join(f'<use href="#m" x="{i * across}"/>' for i in range(plan.columns))
    rows = "".join(f'<use href="#row" y="{j * up}"/>' for j in range(plan.rows))
    place = f"translate({listed([first.place])}) rotate({first.angle})"
    singles = "".join(polygon(p(plan.motif)) for p in plan.singles)
    pillars = f'<g transform="{place}">{rows}</g>{singles}{circles(plan)}'
    return f'<defs>{motif}<g id="row">{row}</g></defs>{painted_over(plan, pillars)}'


def symbols(plan):
    symbol = f'<symbol id="s" viewBox="-2 -2 4 4">{polygon(plan.motif / 10)}</symbol>'
    use = '<use href="#s" x="-30" y="-20" width="60" height="40" transform="{}"/>'
    copies = "".join(use.format(steps(p)) for p in placings(plan))
    return symbol + painted_over(plan, copies + circles(plan))


def nested_pages(plan):
    keys = 'x="-5%" y="-100%" width="75%" height="200%" viewBox="-200 -250 3000 500"'
    inner = f'<g transform="scale(2 .5)">{white_paint(plan)}</g>'
    return f'<svg {keys} preserveAspectRatio="none">{inner}</svg>'


def style_sheet(plan):
    rules = ".p { fill: white; transform-origin: 100px 0 } #all > :first-child { fill: teal }"
    pillars = ""
    for k, p in enumerate(placings(plan)):
        rules += f"#p{k} {{ transform: translate(-100px) {steps(p, 'px', 'deg')} }}"
        pillars += polygon(plan.motif + 100, f'id="p{k}" class="p" fill="red"')
    shapes = f'<g id="all" fill="none">{polygon(plan.outline)}{pillars}{circles(plan)}</g>'
    return f"{shapes}<style>{rules} circle {{ fill: #fff }}</style>"


def clip_with_holes(plan):
    clip = even_and_odd(plan).replace("fill-rule", "clip-rule")
    style = "<style>.a { clip-path: url(#c) }</style>"
    return FIELD('class="a"') + f'<clipPath id="c">{clip}</clipPath>{style}'


def clipped_field(plan):
    clip = f'<clipPath id="c" transform="scale(-1 1)">{polygon(-plan.outline.conj())}</clipPath>'
    return f'{clip}<g clip-path="url(#c)">{FIELD("")}<g fill="white">{islands(plan)}</g></g>'


def mask(plan):
    shapes = polygon(plan.outline, 'fill="white"') + islands(plan)
    return f'<mask id="m">{shapes}</mask>' + FIELD('mask="url(#m)"')


def lengths_with_units(plan):
    discs = "".join(
        f'<circle cx="{c.real / 20}%" cy="{c.imag * 25.4 / 96}mm" r="{r / 16}em"/>'
        for c, r in plan.circles
    )
    return painted_over(plan, "".join(map(polygon, plan.pillars)) + discs)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "way",
    [
        *(outlines, white_paint, even_and_odd, windings, uses, matrices, rows_of_uses, symbols),
        *(nested_pages, style_sheet, clip_with_holes, clipped_field, mask, lengths_with_units),
    ],
)
def test_a_random_plan_reads_back(way, seed):
    plan = RandomPlan.of(seed)
    found = plan.assert_read_back(svg(way(plan), PAGE))
    assert not [each for each in found.warnings if "Layer" in str(each)]


@pytest.mark.parametrize(("unit", "microns"), [("mm", 1e3), ("in", 25400), ("pt", 25400 / 72)])
def test_a_random_plan_reads_back_in_the_unit_of_its_page(unit, microns):
    plan = RandomPlan.of(len(unit) + int(microns))
    page = f'width="{2000 / microns}{unit}" height="{500 / microns}{unit}" viewBox="0 0 20 5"'
    ports = {"in": {"at": [0, "50 um"]}, "out": {"at": ["1 mm", "50 um"]}}
    name = svg(f'<g transform="scale(.01)">{uses(plan)}</g>', page)
    plan.assert_read_back(name, ports=ports, unit=None)
