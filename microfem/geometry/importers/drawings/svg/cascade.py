"""Applying style sheets and `style` attributes, so that each property is a plain attribute."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element

import cssselect2
import tinycss2

MARKERS = ("marker-start", "marker-mid", "marker-end")
INHERITED = {
    **{"fill": "", "fill-rule": "nonzero", "fill-opacity": "1", "clip-rule": "nonzero"},
    **{"stroke": "none", "stroke-width": "1", "stroke-opacity": "1", "stroke-linecap": "butt"},
    **{"stroke-linejoin": "miter", "stroke-miterlimit": "4", "stroke-dasharray": "none"},
    **{"stroke-dashoffset": "0", "color": "black", "visibility": "visible"},
    **{"paint-order": "normal", **dict.fromkeys(MARKERS, "none")},
}
"""The properties that children inherit, with their initial values. No `fill` is black."""
UNAPPLIED = "unapplied property"
"""The attribute that names a property of CSS which moves or hides a shape, and is not applied."""
_UNAPPLIED = {"rotate", "scale", "translate", "offset", "offset-path", "zoom", "all", "mask-image"}
_UNAPPLIED |= {"mask-border", "-webkit-mask", "-webkit-mask-image", "-webkit-clip-path"}
_LINKING = {"clip-path", "mask", "filter", "fill", "stroke", "d", *MARKERS}
"""The properties in whose values capitals matter."""
_PROPERTIES = {
    *(*INHERITED, *_LINKING, "display", "opacity", "overflow", "clip", "mask-type", "font-size"),
    *("transform", "transform-origin", "transform-box", "vector-effect", "mix-blend-mode"),
    *("x", "y", "width", "height", "cx", "cy", "r", "rx", "ry", "stop-color", "stop-opacity"),
    *("background", "background-color", "animation", "animation-name"),
}
_IDLE_RULES = {"font-face", "charset", "namespace", "page", "keyframes", "color-profile"}

type _Declared = tuple[dict[str, str], dict[str, str]]
"""The values of a block's properties: the normal ones, and the important ones."""


def apply_styles(root: Element) -> list[str]:
    """Set each element's attributes to what the cascade gives, and name the rules left out."""
    matcher, left_out = cssselect2.Matcher(), list[str]()
    for sheet in root.iter("style"):
        if sheet.get("type", "").strip().lower() in ("", "text/css"):
            rules = tinycss2.parse_stylesheet("".join(sheet.itertext()), True, True)
            left_out += _add_for_media(matcher, sheet.get("media", ""), rules)
    matches: dict[Element, list[_Declared]] = {}
    if matcher.order:
        for each in cssselect2.ElementWrapper.from_xml_root(root).iter_subtree():
            matches[each.etree_element] = [m[3] for m in matcher.match(each) if m[2] is None]
    for element in root.iter():
        blocks = matches.get(element, [])
        if style := element.attrib.pop("style", None):
            blocks.append(_inline(style))
        for importance in (0, 1) if blocks else ():
            for block in blocks:
                element.attrib.update(block[importance])
    return left_out


def _add_for_media(matcher: Any, media: str, rules: list[Any]) -> Iterator[str]:
    """Add the rules if they are for any screen, and name those that depend on the screen."""
    queries = {each.strip().removeprefix("only ") for each in media.lower().split(",")}
    if queries & {"", "all", "screen"}:
        for rule in rules:
            yield from _add(matcher, rule)
    elif queries - {"print", "speech"} and _may_matter(rules):
        yield f"@media {media.strip()}"


def _add(matcher: Any, rule: Any) -> Iterator[str]:
    if rule.type == "error":
        return
    head = tinycss2.serialize(rule.prelude).strip()
    if rule.type == "qualified-rule":
        parts = tinycss2.parse_blocks_contents(rule.content, True, True)
        if _may_matter(part for part in parts if part.type.endswith("rule")):
            yield f"{head} {{ ... {{ ... }} }}"
        try:
            declared = _declared(parts)
            for selector in cssselect2.compile_selector_list(rule.prelude) if any(declared) else ():
                matcher.add_selector(selector, declared)
        except (cssselect2.SelectorError, NotImplementedError):
            yield head
    elif rule.lower_at_keyword == "media":
        inner = tinycss2.parse_rule_list(rule.content or [], True, True)
        yield from _add_for_media(matcher, head, inner)
    elif rule.lower_at_keyword not in _IDLE_RULES and (not rule.content or _may_matter([rule])):
        yield f"@{rule.lower_at_keyword} {head}"


def _may_matter(rules: Iterable[Any]) -> bool:
    text = tinycss2.serialize([rule for rule in rules if rule.type != "error"]).lower()
    return not {*_PROPERTIES, *_UNAPPLIED}.isdisjoint(re.findall(r"([\w-]+)\s*:", text))


@lru_cache(maxsize=1024)
def _inline(style: str) -> _Declared:
    return _declared(tinycss2.parse_blocks_contents(style, True, True))


def _declared(parts: list[Any]) -> _Declared:
    found: _Declared = {}, {}
    for part in parts:
        if part.type == "declaration":
            tokens = [token for token in part.value if token.type != "comment"]
            if value := tinycss2.serialize(tokens).replace("/**/", "").strip():
                found[part.important].update(_expanded(part.lower_name, value))
    return found


def _is_idle(name: str, value: str) -> bool:
    """Tell whether a property that is not applied has a value that changes nothing."""
    pattern = r"1(\.0*)?|100%" if name in ("zoom", "scale") else r"0(\.0*)?([a-z]*|%)"
    is_neutral = all(re.fullmatch(pattern, word) for word in value.split())
    return is_neutral or (name != "all" and value in ("none", "normal", "initial", "unset"))


def _expanded(name: str, value: str) -> dict[str, str]:
    """Spell out a shorthand, and drop a property that has no bearing on the shape."""
    if name == "marker":
        return dict.fromkeys(MARKERS, value)
    if name == "font":
        size = re.search(r"[\d.]+([a-z]+|%)", value.lower())
        return {"font-size": size[0] if size else value}
    if name.startswith("--"):
        return {name: value}
    if name in _UNAPPLIED and not _is_idle(name, value.lower()):
        return {UNAPPLIED: name}
    is_exact = name in _LINKING and "(" in value
    return {name: value if is_exact else value.lower()} if name in _PROPERTIES else {}
