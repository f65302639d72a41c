name: napari-exemplar-inpaint
display_name: Exemplar Inpaint
categories: ["Image Processing", "Annotation"]
contributions:
  commands:
    - id: napari-exemplar-inpaint.panel
      title: Mark, fill and save
      python_name: napari_exemplar_inpaint.widgets.panel:Panel
    - id: napari-exemplar-inpaint.inpaint
      title: Inpaint
      python_name: napari_exemplar_inpaint.widgets.inpaint:InpaintWidget
    - id: napari-exemplar-inpaint.brush
      title: Healing brush
      python_name: napari_exemplar_inpaint.widgets.brush:BrushWidget
    - id: napari-exemplar-inpaint.masks
      title: Make a mask
      python_name: napari_exemplar_inpaint.widgets.masks:MaskWidget
    - id: napari-exemplar-inpaint.read
      title: Open a scientific image
      python_name: napari_exemplar_inpaint.layers.files.reading:get_reader
    - id: napari-exemplar-inpaint.write
      title: Save an image
      python_name: napari_exemplar_inpaint.layers.writer:write_image
    - id: napari-exemplar-inpaint.write_channels
      title: Save an image's channels
      python_name: napari_exemplar_inpaint.layers.writer:write_channels
    - id: napari-exemplar-inpaint.slide
      title: Open the damaged slide
      python_name: napari_exemplar_inpaint.samples:damaged_slide
    - id: napari-exemplar-inpaint.volume
      title: Open the damaged volume
      python_name: napari_exemplar_inpaint.samples:damaged_volume
    - id: napari-exemplar-inpaint.pen
      title: Open the sample of pen marks on a slide
      python_name: napari_exemplar_inpaint.samples:pen_marks
    - id: napari-exemplar-inpaint.movie
      title: Open the sample of dust in a movie
      python_name: napari_exemplar_inpaint.samples:dusty_movie
    - id: napari-exemplar-inpaint.rays
      title: Open the sample of cosmic rays on a galaxy
      python_name: napari_exemplar_inpaint.samples:cosmic_rays
    - id: napari-exemplar-inpaint.gaps
      title: Open the sample of detector gaps
      python_name: napari_exemplar_inpaint.samples:detector_gaps
    - id: napari-exemplar-inpaint.stripes
      title: Open the sample of stripes in a sinogram
      python_name: napari_exemplar_inpaint.samples:striped_sinogram
    - id: napari-exemplar-inpaint.section
      title: Open the sample of a lost section
      python_name: napari_exemplar_inpaint.samples:lost_section
    - id: napari-exemplar-inpaint.large
      title: Open the sample of a large slide
      python_name: napari_exemplar_inpaint.samples:large_slide
  readers:
    - command: napari-exemplar-inpaint.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf8", "*.svs", "*.scn", "*.bif", "*.qptiff", "*.ndpi",
        "*.lsm", "*.stk", "*.zarr",
        "*.fits", "*.fit", "*.fts", "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.fits.bz2", "*.fz",
        "*.mrc", "*.mrcs", "*.map", "*.rec", "*.st", "*.ali", "*.ccp4",
        "*.mrc.gz", "*.map.gz", "*.mrc.bz2", "*.map.bz2",
        "*.h5", "*.hdf5", "*.hdf", "*.nxs", "*.nx", "*.nx5", "*.cxi",
      ]
  writers:
    - command: napari-exemplar-inpaint.write
      display_name: Image with its header and record
      layer_types: [image]
      filename_extensions: &written [
        .ome.tif, .ome.tiff, .tif, .tiff, .svs, .ome.zarr, .zarr, .fits, .fit, .fts, .mrc, .mrcs,
        .h5, .hdf5, .nxs,
      ]
    - command: napari-exemplar-inpaint.write_channels
      display_name: Channels in one file, with their header and record
      layer_types: ["image{2,64}"]
      filename_extensions: *written
  widgets:
    - command: napari-exemplar-inpaint.panel
      display_name: Mark, fill and save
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
    - command: napari-exemplar-inpaint.pen
      key: pen
      display_name: Pen marks on a slide
    - command: napari-exemplar-inpaint.movie
      key: movie
      display_name: Dust in a movie
    - command: napari-exemplar-inpaint.rays
      key: rays
      display_name: Cosmic rays on a galaxy
    - command: napari-exemplar-inpaint.gaps
      key: gaps
      display_name: Detector gaps
    - command: napari-exemplar-inpaint.stripes
      key: stripes
      display_name: Stripes in a sinogram
    - command: napari-exemplar-inpaint.section
      key: section
      display_name: A lost section
    - command: napari-exemplar-inpaint.large
      key: large
      display_name: A large slide (3 GiB, made as it is read)
  menus:
    napari/layers/filter:
      - command: napari-exemplar-inpaint.panel
      - command: napari-exemplar-inpaint.inpaint
      - command: napari-exemplar-inpaint.brush
    napari/layers/annotate:
      - command: napari-exemplar-inpaint.masks
