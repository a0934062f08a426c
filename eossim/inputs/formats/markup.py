"""XML, read without entities, so that a file can neither name another nor grow as it is read."""

from xml.etree.ElementTree import Element

from eossim.inputs.formats.text import NOT_UTF8
from scheduler.errors import InputError


def parse_xml(text: str, name: str) -> Element:
    """The root element. Tags lose their namespaces."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{name} declares XML entities, which are not allowed") from None
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not valid XML: {error}") from None
    except UnicodeError:
        raise InputError(f"{name} is {NOT_UTF8}") from None
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2]
    return root
