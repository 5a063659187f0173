"""Writing XML in which the user's text stays text."""

from typing import Any
from xml.etree import ElementTree

# A name, and then a list of elements or a value, and then perhaps attributes
Element = tuple[str, Any] | tuple[str, Any, dict[str, str]]


def xml_text(root: Element, declared: bool = False) -> str:
    """A whole document, which is to be stored as UTF-8."""
    return '<?xml version="1.0" encoding="UTF-8"?>\n' * declared + ElementTree.tostring(_built(*root), "unicode")


def _built(name: str, content: Any, attributes: dict[str, str] | None = None) -> ElementTree.Element:
    element = ElementTree.Element(name, attributes or {})
    if isinstance(content, list):
        element.extend(_built(*each) for each in content)
    else:
        element.text = str(content)
    return element
