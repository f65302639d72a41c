"""The controls for a method's parameters, derived from its fields."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, SpinBox
from napari.layers import Layer
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from ... import methods
from ...methods.shared.parameters import Parameter
from ..shared.choices import can_mask
from ..shared.controls import LayerChoice, combo, form, tip

_LARGEST = 2**31 - 1


class ParameterForm(QWidget):
    """One method's summary and parameters."""

    def __init__(self, name: str, layers: Sequence[Layer]) -> None:
        super().__init__()
        method = methods.get(name)
        self._parameters = {parameter.name: parameter for parameter in method.parameters()}
        self.controls = {p.name: _control(p, layers) for p in self._parameters.values()}
        self._form = form(*self.controls.values())
        summary = QLabel(method.summary())
        summary.setWordWrap(True)
        summary.setToolTip(tip(method.citation))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(summary)
        layout.addWidget(self._form.native)

    def values(self) -> dict[str, Any]:
        """Return the `parameters` argument of `inpaint_layers`; empty fields keep the default."""
        values = {}
        for name, control in self.controls.items():
            if not isinstance(control, LineEdit):
                values[name] = control.value
            elif control.value.strip():
                values[name] = _parse(control.value, self._parameters[name])
        return values

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Show these values, and the default of every other parameter."""
        for name, control in self.controls.items():
            parameter = self._parameters[name]
            if isinstance(control, LineEdit):
                value = values.get(name, _shown_default(parameter))
                control.value = "" if value is None else json.dumps(value)
            else:
                control.value = values.get(name, parameter.default)

    def refresh(self) -> None:
        """Follow the viewer's list of layers."""
        for control in self.controls.values():
            if isinstance(control, LayerChoice):
                control.refresh()


def _control(parameter: Parameter, layers: Sequence[Layer]) -> Any:
    label, default = parameter.name.replace("_", " ").capitalize(), parameter.default
    if parameter.kind == "array":
        return LayerChoice(layers, can_mask, label, parameter.doc)
    if parameter.unit == "pixels":
        label += " (px)"
    named: dict[str, Any] = {
        "name": parameter.name,
        "label": label,
        "tooltip": tip(_explanation(parameter)),
    }
    if parameter.kind == "bool" and not parameter.optional:
        return CheckBox(value=default, **named)
    if parameter.kind in ("bool", "choice"):
        choices = [(str(one).replace("_", " "), one) for one in parameter.choices or (True, False)]
        automatic = [("automatic", None)] * parameter.optional
        return combo(choices=automatic + choices, value=default, **named)
    if parameter.kind == "int" and not parameter.optional:
        low = -_LARGEST if parameter.minimum is None else int(parameter.minimum)
        high = _LARGEST if parameter.maximum is None else int(min(parameter.maximum, _LARGEST))
        return SpinBox(value=default, min=low, max=high, step=1 + parameter.odd, **named)
    # Text, since a spin box would round a number that was loaded from a record.
    shown = _shown_default(parameter)
    line = LineEdit(value="" if shown is None else json.dumps(shown), **named)
    structure = parameter.kind == "structure"
    line.native.setPlaceholderText("default, or JSON" if structure else "automatic")
    return line


def _shown_default(parameter: Parameter) -> Any:
    return None if parameter.kind == "structure" else parameter.default


def _explanation(parameter: Parameter) -> str:
    notes = [parameter.doc]
    if parameter.unit:
        notes.append(f"Unit: {parameter.unit}.")
    if parameter.minimum is not None and parameter.maximum is not None:
        notes.append(f"From {parameter.minimum:g} to {parameter.maximum:g}.")
    if parameter.odd:
        notes.append("An odd number.")
    return " ".join(notes)


def _parse(text: str, parameter: Parameter) -> Any:
    try:
        if parameter.kind == "structure":
            return json.loads(text)
        return int(text) if parameter.kind == "int" else float(text)
    except ValueError:
        wanted = {"structure": "JSON", "int": "a whole number"}.get(parameter.kind, "a number")
        raise ValueError(f"{parameter.name} must be {wanted}; got {text!r}.") from None
