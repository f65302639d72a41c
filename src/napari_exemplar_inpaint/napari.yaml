name: napari-exemplar-inpaint
display_name: Exemplar Inpaint
categories: ["Image Processing", "Annotation"]
contributions:
  commands:
    - id: napari-exemplar-inpaint.inpaint
      title: Inpaint
      python_name: napari_exemplar_inpaint.widgets.inpaint:InpaintWidget
    - id: napari-exemplar-inpaint.brush
      title: Healing brush
      python_name: napari_exemplar_inpaint.widgets.brush:BrushWidget
    - id: napari-exemplar-inpaint.masks
      title: Make a mask
      python_name: napari_exemplar_inpaint.widgets.masks:MaskWidget
    - id: napari-exemplar-inpaint.slide
      title: Open the damaged slide
      python_name: napari_exemplar_inpaint.samples:damaged_slide
    - id: napari-exemplar-inpaint.volume
      title: Open the damaged volume
      python_name: napari_exemplar_inpaint.samples:damaged_volume
  widgets:
    - command: napari-exemplar-inpaint.inpaint
      display_name: Inpaint
    - command: napari-exemplar-inpaint.brush
      display_name: Healing brush
    - command: napari-exemplar-inpaint.masks
      display_name: Make a mask
  sample_data:
    - command: napari-exemplar-inpaint.slide
      key: slide
      display_name: Damaged slide (2D, RGB)
    - command: napari-exemplar-inpaint.volume
      key: volume
      display_name: Damaged nuclei (3D)
  menus:
    napari/layers/filter:
      - command: napari-exemplar-inpaint.inpaint
      - command: napari-exemplar-inpaint.brush
    napari/layers/annotate:
      - command: napari-exemplar-inpaint.masks
