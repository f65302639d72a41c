"""The controls that say what to fill, and the guesses that they start from."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...layers.brush.healing import KEY as BRUSH_KEY
from ...layers.brush.pointer import TRAIL
from ...layers.inputs import shape_of
from ...layers.result.building import origin_of
from ...layers.result.viewing import plane_at, planes_so_far
from .controls import LayerChoice, combo, numbers_in, tip

THIS_PLANE, EVERY_PLANE, VOLUME = "This plane", "Every plane", "3D"


def can_fill(layer: Layer) -> bool:
    """Tell whether a layer may be chosen as the image."""
    return isinstance(layer, Image) and origin_of(layer)[1] in ("", "result")


def can_mask(layer: Layer) -> bool:
    """Tell whether a layer may be chosen as a mask or as an array parameter."""
    kinds = ("", "result", "filled")
    if isinstance(layer, Points) and layer.name.startswith(TRAIL):
        return False
    return isinstance(layer, Image | Labels | Shapes | Points) and origin_of(layer)[1] in kinds


class ImageChoice(LayerChoice):
    """The image to work on. While none is chosen it takes the likeliest, by default no result."""

    def __init__(self, viewer: ViewerModel, tooltip: str, *, results: bool = False) -> None:
        super().__init__(viewer.layers, can_fill, "Image", tooltip)
        self._viewer, self._results = viewer, results

    def likely(self) -> list[Layer]:
        """List the layers that may be chosen unasked."""
        images = [layer for layer in self.candidates() if not _named_mask(layer)]
        return [image for image in images if self._results or not origin_of(image)[1]]

    def refresh(self) -> None:
        """Follow the viewer's list of layers."""
        super().refresh()
        if self.value is None and (images := self.likely()):
            active = self._viewer.layers.selection.active
            self.value = max(images, key=lambda image: (image is active, image.visible))

    def required(self) -> Image:
        """Return the chosen image, or say how to get one."""
        if self.value is not None:
            return self.value
        if self.candidates():
            raise ValueError("Choose an image first.")
        for layer in self._viewer.layers:
            # napari opens a file of 32-bit integers, as detectors write them, as labels.
            if isinstance(layer, Labels) and layer.source.path and not _named_mask(layer):
                raise ValueError(
                    f"napari opened {layer.name!r} as labels. If it is the image, right-click it "
                    "in the layer list and choose Convert to Image."
                )
        raise ValueError("Open an image first, or try File > Open Sample > Exemplar Inpaint.")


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
        self.image.box.changed.connect(self._guess_mask)
        self.mask.box.changed.connect(self._guess_planes)
        self._pair: tuple[int, int] | None = None
        self.refresh(list(layers))

    def refresh(self, added: list[Layer]) -> None:
        """Follow the viewer's layers, and choose among those just `added` if they are likely."""
        for choice in (self.mask, self.source, self.avoid, self.image):
            choice.refresh()
        fresh = [layer for layer in added if not _is_record(layer)]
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
            self.image.value = self._image_of(mask) or self.image.value
        self._guess_planes()

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `inpaint_layers` that these controls stand for."""
        image, mask = self.image.required(), self.mask.value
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

    def _image_of(self, mask: Layer) -> Layer | None:
        """Return the image that a mask is named after."""
        images = [image for image in self.image.likely() if mask.name.startswith(image.name)]
        return max(images, key=lambda image: len(image.name), default=None)

    def _guess_mask(self) -> None:
        """Turn to the image's own mask, and drop one that was made for an unlike image."""
        image, mask = self.image.value, self.mask.value
        owner = None if mask is None else self._image_of(mask)
        if image is not None and owner is not image:
            named = [x for x in self.mask.candidates() if _named_mask(x) and not _is_record(x)]
            if own := [layer for layer in named if self._image_of(layer) is image]:
                self.mask.value = own[0]
            elif owner is not None and not _same_field(owner, image):
                self.mask.value = None
        self._guess_planes()

    def _guess_planes(self) -> None:
        image, mask = self.image.value, self.mask.value
        self.planes.visible = image is not None and image.ndim > 2
        self.selected_only.enabled = isinstance(mask, Labels)
        if self._pair != (id(image), id(mask)):
            self._pair = (id(image), id(mask))
            is_volume = image is not None and "z" in map(str.lower, image.axis_labels[-3:-2])
            flat_mask = mask is not None and mask.ndim < 3
            self.planes.value = VOLUME if is_volume and not flat_mask else EVERY_PLANE


def _is_record(layer: Layer) -> bool:
    return bool(origin_of(layer)[1]) or BRUSH_KEY in layer.metadata


def _same_field(one: Image, other: Image) -> bool:
    """Tell whether two images may be channels or frames of the same view."""
    return shape_of(one)[-2:] == shape_of(other)[-2:]


def _named_mask(layer: Layer) -> bool:
    return "mask" in layer.name.lower()
