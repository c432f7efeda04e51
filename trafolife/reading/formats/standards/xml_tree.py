"""XML as a tree without namespaces. No entity is expanded, and nothing is fetched."""

from xml.etree.ElementTree import Element, ParseError

from synth.errors import InputError


def parse_xml(text: str, name: str) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root: Element = fromstring(text.strip(), forbid_entities=True, forbid_external=True)
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are never expanded. Remove its DOCTYPE.") from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def text_at(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()
