"""The controls for a finder's settings, derived from its description."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, FloatSpinBox, LineEdit, SpinBox, Widget

from ...masks.registry import Finder, Setting
from ..shared.controls import combo, numbers_in, tip

_STEPS_TO_DEFAULT = 10  # clicks of a spin box's arrow from zero to the default


def controls_for(finder: Finder) -> dict[str, Any]:
    """Return a control for each setting, by its name."""
    return {setting.name: _control(setting) for setting in finder.parameters}


def values_in(finder: Finder, controls: Mapping[str, Any]) -> dict[str, Any]:
    """Return the checked settings that the controls show."""
    return finder.settings({s.name: _value(s, controls[s.name]) for s in finder.parameters})


def show_values(controls: Mapping[str, Any], values: Mapping[str, Any]) -> None:
    """Set some of the controls."""
    for name, value in values.items():
        if isinstance(controls[name], LineEdit):
            numbers = value if isinstance(value, list | tuple) else [value]
            value = ", ".join(str(number) for number in numbers if number is not None)
        controls[name].value = value


def _control(setting: Setting) -> Widget:
    tooltip, default = tip(setting.doc), setting.default
    if setting.kind == "bool":
        return CheckBox(value=default, text=setting.label, tooltip=tooltip)
    named: dict[str, Any] = {"label": setting.label, "tooltip": tooltip}
    if setting.kind == "choice":
        return combo(choices=list(setting.choices), value=default, **named)
    if setting.optional or setting.minimum is None or setting.maximum is None:
        line = LineEdit(**named)
        show_values({"": line}, {"": default})
        return line
    if setting.kind == "int":
        return SpinBox(value=default, min=int(setting.minimum), max=int(setting.maximum), **named)
    step = float(f"{default / _STEPS_TO_DEFAULT:.1g}") or 0.1
    return FloatSpinBox(value=default, min=setting.minimum, max=setting.maximum, step=step, **named)


def _value(setting: Setting, control: Any) -> Any:
    if not isinstance(control, LineEdit):
        return control.value
    numbers = numbers_in(control)
    if setting.kind == "structure":
        return numbers
    if len(numbers) > 1:
        raise ValueError(f"{control.label}: give one number, with a point for decimals.")
    return numbers[0] if numbers else setting.default
