"""The controls that say what to fill, and the guesses that they start from."""

import weakref
from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...layers.channels import common_name
from ...layers.files.source import declared_nodata
from ...layers.inputs import shape_of
from ...layers.lineage import BRUSH_KEY, role_of
from ...layers.result.building import origin_of
from ...layers.result.viewing import planes_so_far
from ...layers.sliders import axes_in_order, plane_at, time_axis_of
from ..shared.choices import ChannelGroup, ImageChoice, can_mask, channels_in, entry_for, named_mask
from ..shared.controls import LayerChoice, combo, numbers_in, tip
from ..shared.spread import SpreadChoice

THIS_PLANE, EVERY_PLANE, VOLUME, MOVIE = "This plane", "Every plane", "3D", "Movie"


class FillInputs:
    """Which pixels of which image to fill, and from where."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        layers = viewer.layers
        self.image = ImageChoice(viewer, "The image to fill. It is not changed.")
        self.mask = LayerChoice(
            layers,
            can_mask,
            "Mask",
            "What to fill: painted labels, shapes, points, or a mask opened as an image.",
            "NaN and no-data pixels",
        )
        self.spread = SpreadChoice("Marks apply to")
        self.planes = combo(
            choices=(THIS_PLANE, EVERY_PLANE, VOLUME, MOVIE),
            label="Fill",
            tooltip=tip(
                "This plane: add the one you see to those filled so far. Every plane: each on its "
                "own. 3D: with help from the planes above and below, as for a z-stack. Movie: "
                "from what the other frames saw, following the motion."
            ),
        )
        self.selected_only = CheckBox(
            label="Only the selected label",
            tooltip=tip("Fill only the label that is selected in the mask layer, not all of them."),
        )
        self.grow = SpinBox(
            min=0,
            max=500,
            label="Grow (pixels)",
            tooltip=tip("Widen the mask by this many image pixels, to cover a blemish's soft rim."),
        )
        self.source = LayerChoice(
            layers, can_mask, "Copy only from", "Take patches only from here.", "anywhere"
        )
        self.avoid = LayerChoice(
            layers, can_mask, "Never copy from", "Take no patches from here, such as a scale bar."
        )
        self.nodata = LineEdit(
            label="No-data values",
            tooltip=tip(
                "Values that mean 'not measured', such as -1, -2. They are never copied, and with "
                "no mask they are what is filled."
            ),
        )
        self.seed = SpinBox(
            min=0,
            max=2**31 - 1,
            label="Seed",
            tooltip=tip("The same seed gives the same fill; another gives another that fits."),
        )
        self.image.box.changed.connect(self._guess_mask)
        self.mask.box.changed.connect(self._guess_planes)
        self._guessed: tuple[int, str] | None = None
        self._declared = ""
        self._seen: weakref.WeakSet[Layer] = weakref.WeakSet()  # the masks that were on offer
        self._met: weakref.WeakSet[Layer] = weakref.WeakSet(layers)  # images, but any just opened
        self.refresh()
        self._guess_nodata()

    def refresh(self) -> None:
        """Follow the viewer's layers, and turn to a new mask if it is likely to be meant."""
        for choice in (self.mask, self.source, self.avoid, self.image):
            choice.refresh()
        self._met.update(self._viewer.layers)
        offered = self.mask.candidates()
        masks = [
            layer
            for layer in offered
            if layer not in self._seen
            and not _is_record(layer)
            and (named_mask(layer) or (self.mask.value is None and not isinstance(layer, Image)))
        ]
        self._seen = weakref.WeakSet(offered)
        if masks:
            self.mask.value = mask = max(
                masks, key=lambda x: (named_mask(x), isinstance(x, Labels), x.visible)
            )
            if not self._belongs(mask):
                self.image.value = self._image_of(mask) or self.image.value
        self._guess_planes()

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `inpaint_layers` that these controls stand for."""
        channels, mask = self.image.required(), self.mask.value
        image = channels[0]
        if mask in channels:
            raise ValueError("The image and the mask are the same layer. Choose another mask.")
        plane = plane_at(
            self._viewer, image, shape_of(image), 3 if self.planes.value == VOLUME else 2
        )
        stacked, time_axis = list(plane), None
        if plane and self.planes.value == MOVIE:
            named = time_axis_of(image)
            time_axis = named if named in plane else stacked[0]
            stacked = [a for a in stacked if a != time_axis and a != self._depth_axis()]
        label = getattr(mask, "selected_label", None) if self.selected_only.value else None
        one_by_one = plane and self.planes.value == THIS_PLANE
        return {
            "image": channels if len(channels) > 1 else image,
            "mask": mask,
            "source": self.source.value,
            "avoid": self.avoid.value,
            "label": label,
            "grow": self.grow.value,
            "spread": self.spread.value(axes_in_order(self._viewer, image)[:-2]),
            "plane": planes_so_far(self._viewer, image, plane) if one_by_one else None,
            "stack_axes": tuple(stacked),
            "time_axis": time_axis,
            "nodata": numbers_in(self.nodata) or None,
            "seed": self.seed.value,
        }

    def show(self, arguments: Mapping[str, Any]) -> None:
        """Set the controls to these arguments; where they name no image, the layers stay."""
        named = arguments["image"] if isinstance(arguments["image"], list) else [arguments["image"]]
        if None not in named and entry_for(named) in self.image.candidates():
            self.image.value, self.mask.value = entry_for(named), arguments["mask"]
        self.spread.set_value(arguments["spread"])
        self.source.value, self.avoid.value = arguments["source"], arguments["avoid"]
        self.selected_only.value = arguments["label"] is not None
        if arguments["label"] is not None and isinstance(self.mask.value, Labels):
            self.mask.value.selected_label = arguments["label"]
        self.grow.value, self.seed.value = arguments["grow"], arguments["seed"]
        nodata = arguments["nodata"]
        nodata = nodata if isinstance(nodata, list | tuple | None) else [nodata]
        self.nodata.value = ", ".join(map(str, nodata or ()))
        image, stacked = self.image.first, arguments["stack_axes"]
        if arguments["plane"]:
            self.planes.value = THIS_PLANE
        elif arguments["time_axis"] is not None:
            self.planes.value = MOVIE
        elif image is not None and stacked is not None:
            self.planes.value = VOLUME if image.ndim - len(stacked) > 2 else EVERY_PLANE

    def _image_of(self, mask: Layer) -> Image | ChannelGroup | None:
        """Return the image that a mask is named after."""
        names = {e: common_name([x.name for x in channels_in(e)]) for e in self.image.candidates()}
        fitting = [
            entry
            for entry, name in names.items()
            if mask.name.startswith(name) and entry is not mask
        ]
        return max(fitting, key=lambda entry: len(names[entry]), default=None)

    def _belongs(self, mask: Layer) -> bool:
        """Tell whether a mask is named after the chosen image, or after one of its channels."""
        return bool(set(channels_in(self._image_of(mask))) & set(self.image.channels))

    def _guess_mask(self) -> None:
        """Turn to the image's own mask, and drop one that was made for another image."""
        image, mask = self.image.first, self.mask.value
        if image is not None and (mask is None or not self._belongs(mask)):
            owner = [] if mask is None else channels_in(self._image_of(mask))
            named = [x for x in self.mask.candidates() if named_mask(x) and not _is_record(x)]
            others = [x for x in self._met if x in self._viewer.layers and isinstance(x, Image)]
            just_opened = others and self._is_new()
            if own := [layer for layer in named if self._belongs(layer)]:
                self.mask.value = own[0]
            elif just_opened or (owner and not _same_field(owner[0], image)):
                self.mask.value = None
        if image is not None and self._is_new():
            self.spread.set_value({})
        self._guess_nodata()
        self._guess_planes()

    def _is_new(self) -> bool:
        """Tell whether the chosen image is only now being added to the viewer."""
        return not set(self.image.channels) & set(self._met)

    def _guess_nodata(self) -> None:
        """Show the values that the image's file declares, unless the user has typed others."""
        image = self.image.first
        declared = "" if image is None else ", ".join(map(str, declared_nodata(image)))
        if self.nodata.value == self._declared:
            self.nodata.value = self._declared = declared

    def _depth_axis(self) -> int | None:
        """Return the image's axis named z, if the mask has that axis too."""
        image, mask = self.image.first, self.mask.value
        named = image is not None and "z" in map(str.lower, image.axis_labels[-3:-2])
        flat = mask is not None and mask.ndim < 3
        return image.ndim - 3 if image is not None and named and not flat else None

    def _guess_planes(self) -> None:
        image, mask = self.image.first, self.mask.value
        is_stack = image is not None and image.ndim > 2
        self.planes.visible = is_stack
        self.spread.offer(is_stack)
        self.selected_only.enabled = isinstance(mask, Labels)
        flat = is_stack and mask is not None and mask.ndim == 2  # napari shows it on all planes
        if flat or not self.spread.kind.enabled:
            self.spread.set_value({0: None} if flat else {})
        self.spread.kind.enabled = not flat
        if image is not None and time_axis_of(image) is not None:
            guess = MOVIE
        else:
            guess = EVERY_PLANE if self._depth_axis() is None else VOLUME
        if self._guessed != (id(image), guess):  # or else the user's own choice stands
            self._guessed = (id(image), guess)
            self.planes.value = guess


def _is_record(layer: Layer) -> bool:
    return bool(origin_of(layer)[1] or role_of(layer)) or BRUSH_KEY in layer.metadata


def _same_field(one: Image, other: Image) -> bool:
    """Tell whether two images may be channels or frames of the same view."""
    return shape_of(one)[-2:] == shape_of(other)[-2:]
