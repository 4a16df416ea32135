"""A data flow with its structure, concepts and code lists, as an SDMX-ML 2.1 structure message.

It is written with the standard library, which leaves pysdmx and sdmx1 as independent readers for the tests.
"""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from freehold.errors import FreeholdError
from storage.exchange.flows import Column, Flow

_SCHEMAS = "http://www.sdmx.org/resources/sdmxml/schemas/v2_1"
_VALID_ID = re.compile(r"([A-Za-z][\w-]*(?:\.[A-Za-z][\w-]*)*):([\w@$-]+)\((\d+(?:\.\d+)*)\)", re.ASCII)
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_TIME, _VALUE = "TIME_PERIOD", "OBS_VALUE"


def structure_message(flow: Flow, prepared: str) -> bytes:
    if not (parts := _VALID_ID.fullmatch(flow.id)):
        raise FreeholdError(f"'{flow.id}' cannot name a structure. Start the agency with a letter, as in NL1:HPI(1.0).")
    agency, name, version = parts.groups()
    root = Element("message:Structure", {f"xmlns:{n}": f"{_SCHEMAS}/{n}" for n in ("message", "structure", "common")})
    header = SubElement(root, "message:Header")
    for tag, text in {"ID": name, "Test": "false", "Prepared": prepared}.items():
        SubElement(header, f"message:{tag}").text = text
    SubElement(header, "message:Sender", id=agency.replace(".", "_"))
    writer = _Writer(SubElement(root, "message:Structures"), flow, {"agencyID": agency, "version": version}, name)
    for write in (writer.data_flow, writer.code_lists, writer.concepts, writer.data_structure):
        write()
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


class _Writer:
    def __init__(self, parent: Element, flow: Flow, owner: dict[str, str], name: str) -> None:
        self._parent, self._flow, self._owner, self._name = parent, flow, owner, name
        self._columns, self._stem = flow.dimensions | flow.attributes, re.sub("[@$]", "_", name)

    def data_flow(self) -> None:
        flow = _named(_add(self._parent, "Dataflows"), "Dataflow", self._name, self._flow.name, self._owner)
        self._refer(_add(flow, "Structure"), self._name, "datastructure", "DataStructure")

    def code_lists(self) -> None:
        lists = _add(self._parent, "Codelists")
        for name, column in self._columns.items():
            if column.codes is not None:
                codes = _named(lists, "Codelist", f"CL_{self._stem}_{name}", column.concept, self._owner)
                for code, label in column.codes.items():
                    _named(codes, "Code", code, label)

    def concepts(self) -> None:
        scheme = _named(_add(self._parent, "Concepts"), "ConceptScheme", f"CS_{self._stem}", "Concepts", self._owner)
        titles = {name: column.concept for name, column in self._columns.items()}
        for name, title in (titles | {_TIME: "Time period", _VALUE: "Observation value"}).items():
            _named(scheme, "Concept", name, title)

    def data_structure(self) -> None:
        flow = self._flow
        own = _named(_add(self._parent, "DataStructures"), "DataStructure", self._name, flow.name, self._owner)
        components = _add(own, "DataStructureComponents")
        dimensions = _add(components, "DimensionList", id="DimensionDescriptor")
        for position, name in enumerate([*flow.dimensions, _TIME], 1):
            dimension = _add(
                dimensions, "TimeDimension" if name == _TIME else "Dimension", id=name, position=str(position)
            )
            self._describe(dimension, flow.dimensions.get(name), "ObservationalTimePeriod")
        attributes = _add(components, "AttributeList", id="AttributeDescriptor") if flow.attributes else components
        for name, column in flow.attributes.items():
            self._describe(
                attribute := _add(attributes, "Attribute", id=name, assignmentStatus="Conditional"), column, "String"
            )
            relationship = _add(attribute, "AttributeRelationship")
            for target in flow.dimensions if column.is_of_series else [_VALUE]:
                SubElement(_add(relationship, "PrimaryMeasure" if target == _VALUE else "Dimension"), "Ref", id=target)
        measures = _add(components, "MeasureList", id="MeasureDescriptor")
        self._describe(_add(measures, "PrimaryMeasure", id=_VALUE), None, "Double")

    def _describe(self, component: Element, column: Column | None, text_type: str) -> None:
        name, scheme = component.attrib["id"], f"CS_{self._stem}"
        concept = {"id": name, "maintainableParentID": scheme, "maintainableParentVersion": self._owner["version"]}
        concept |= {"agencyID": self._owner["agencyID"], "package": "conceptscheme", "class": "Concept"}
        SubElement(_add(component, "ConceptIdentity"), "Ref", concept)
        representation = _add(component, "LocalRepresentation")
        if column and column.codes is not None:
            self._refer(_add(representation, "Enumeration"), f"CL_{self._stem}_{name}", "codelist", "Codelist")
        else:
            _add(representation, "TextFormat", textType=text_type)

    def _refer(self, parent: Element, name: str, package: str, kind: str) -> None:
        SubElement(parent, "Ref", {"id": name, **self._owner, "package": package, "class": kind})


def _add(parent: Element, tag: str, **attributes: str) -> Element:
    return SubElement(parent, f"structure:{tag}", attributes)


def _named(parent: Element, tag: str, name: str, label: str, owner: dict[str, str] | None = None) -> Element:
    element = _add(parent, tag, id=name, **owner or {})
    SubElement(element, "common:Name", {"xml:lang": "en"}).text = _NOT_IN_XML.sub(" ", label)
    return element
