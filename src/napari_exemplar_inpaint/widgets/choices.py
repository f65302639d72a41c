"""The controls that say what to fill, and the guesses that they start from."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes

from ..layers import brush
from ..layers.inputs import shape_of
from ..layers.results import origin_of
from ..layers.viewing import plane_at, planes_so_far
from .controls import LayerChoice, combo, tip
from .masks import numbers_in

THIS_PLANE, EVERY_PLANE, VOLUME = "This plane", "Every plane", "3D"


def can_fill(layer: Layer) -> bool:
    """Tell whether a layer may be chosen as the image."""
    return isinstance(layer, Image) and origin_of(layer)[1] in ("", "result")


def can_mask(layer: Layer) -> bool:
    """Tell whether a layer may be chosen as a mask or as an array parameter."""
    kinds = ("", "result", "filled")
    return isinstance(layer, Image | Labels | Shapes | Points) and origin_of(layer)[1] in kinds


class Choices:
    """Which pixels of which image to fill, and from where."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        layers = viewer.layers
        self.image = LayerChoice(layers, can_fill, "Image", "The image to fill. It is not changed.")
        self.mask = LayerChoice(
            layers,
            can_mask,
            "Mask",
            "What to fill: painted labels, shapes, points, or a mask opened as an image.",
            "NaN and no-data pixels",
        )
        self.planes = combo(
            choices=(THIS_PLANE, EVERY_PLANE, VOLUME),
            label="Fill",
            tooltip=tip(
                "This plane: add the one you see to those filled so far. Every plane: each on its "
                "own, as for a time-lapse. 3D: with help from the planes above and below, as for "
                "a z-stack."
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
        self.image.box.changed.connect(self._guess_planes)
        self.mask.box.changed.connect(self._guess_planes)
        self._pair: tuple[int, int] | None = None
        self.refresh(list(layers))

    def refresh(self, added: list[Layer]) -> None:
        """Follow the viewer's layers, and choose among those just `added` if they are likely."""
        for choice in (self.image, self.mask, self.source, self.avoid):
            choice.refresh()
        fresh = [layer for layer in added if not (origin_of(layer)[1] or _from_brush(layer))]
        images = [x for x in self.image.candidates() if not (origin_of(x)[1] or _named_mask(x))]
        if self.image.value is None and images:
            active = self._viewer.layers.selection.active
            self.image.value = max(images, key=lambda x: (x is active, x.visible))
        masks = [
            layer
            for layer in self.mask.candidates()
            if layer in fresh
            and (_named_mask(layer) or (self.mask.value is None and not isinstance(layer, Image)))
        ]
        if masks:
            self.mask.value = mask = max(
                masks, key=lambda x: (_named_mask(x), isinstance(x, Labels), x.visible)
            )
            if namesakes := [image for image in images if mask.name.startswith(image.name)]:
                self.image.value = max(namesakes, key=lambda image: len(image.name))
        self._guess_planes()

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `inpaint_layers` that these controls stand for."""
        image, mask = self.image.value, self.mask.value
        if image is None:
            raise ValueError("Open an image first, or try File > Open Sample > Exemplar Inpaint.")
        if mask is image:
            raise ValueError("The image and the mask are the same layer. Choose another mask.")
        free = 3 if self.planes.value == VOLUME else 2
        plane = plane_at(self._viewer, image, shape_of(image), free)
        label = getattr(mask, "selected_label", None) if self.selected_only.value else None
        one_by_one = plane and self.planes.value == THIS_PLANE
        return {
            "image": image,
            "mask": mask,
            "source": self.source.value,
            "avoid": self.avoid.value,
            "label": label,
            "grow": self.grow.value,
            "plane": planes_so_far(self._viewer, image, plane) if one_by_one else None,
            "stack_axes": tuple(plane),
            "nodata": numbers_in(self.nodata) or None,
            "seed": self.seed.value,
        }

    def show(self, arguments: Mapping[str, Any]) -> None:
        """Set the controls to these arguments; where they name no image, the layers stay."""
        if arguments["image"] is not None:
            self.image.value, self.mask.value = arguments["image"], arguments["mask"]
        self.source.value, self.avoid.value = arguments["source"], arguments["avoid"]
        self.selected_only.value = arguments["label"] is not None
        if arguments["label"] is not None and isinstance(self.mask.value, Labels):
            self.mask.value.selected_label = arguments["label"]
        self.grow.value, self.seed.value = arguments["grow"], arguments["seed"]
        nodata = arguments["nodata"]
        nodata = nodata if isinstance(nodata, list | tuple | None) else [nodata]
        self.nodata.value = ", ".join(map(str, nodata or ()))
        image, stacked = self.image.value, arguments["stack_axes"]
        if arguments["plane"]:
            self.planes.value = THIS_PLANE
        elif image is not None and stacked is not None:
            self.planes.value = VOLUME if image.ndim - len(stacked) > 2 else EVERY_PLANE

    def _guess_planes(self) -> None:
        image, mask = self.image.value, self.mask.value
        self.planes.visible = image is not None and image.ndim > 2
        self.selected_only.enabled = isinstance(mask, Labels)
        if self._pair != (id(image), id(mask)):
            self._pair = (id(image), id(mask))
            is_volume = image is not None and "z" in map(str.lower, image.axis_labels[-3:-2])
            flat_mask = mask is not None and mask.ndim < 3
            self.planes.value = VOLUME if is_volume and not flat_mask else EVERY_PLANE


def _from_brush(layer: Layer) -> bool:
    return brush.KEY in layer.metadata or (isinstance(layer, Points) and not layer.editable)


def _named_mask(layer: Layer) -> bool:
    return "mask" in layer.name.lower()
