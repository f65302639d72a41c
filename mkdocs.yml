site_name: napari-exemplar-inpaint
site_description: Fill dust, pen marks, cosmic rays and detector gaps in scientific images
copyright: BSD-3-Clause licence
use_directory_urls: false  # so that the built pages also open straight from the disk
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own fonts, and nothing fetched from elsewhere
  features: [content.code.copy, navigation.footer, navigation.tabs]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}
extra_css: [style.css]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to:
      - Install: how-to/install.md
      - Pen marks: how-to/pen-marks.md
      - Dust in a movie: how-to/dust-in-a-movie.md
      - Cosmic rays: how-to/cosmic-rays.md
      - Detector gaps: how-to/detector-gaps.md
      - Stripes: how-to/stripes.md
      - A lost section: how-to/lost-section.md
      - Too big for memory: how-to/too-big-for-memory.md
      - Touch up with the brush: how-to/brush.md
      - Judge and declare a fill: how-to/judge-and-declare.md
  - Reference:
      - reference/guide.md
      - reference/masks.md
      - reference/parameters.md
      - reference/command-line.md
      - reference/formats.md
      - reference/large-images.md
      - Python:
          - reference/api.md
          - reference/python/filling.md
          - reference/python/finders.md
          - reference/python/layers.md
      - reference/benchmarks.md
      - reference/limits.md
      - reference/glossary.md
  - Explanation:
      - explanation/methods.md
      - explanation/auto.md
      - explanation/movies.md
      - explanation/variational.md
      - explanation/graph-cut.md
      - explanation/feature-driven.md
      - explanation/experiments.md
      - explanation/papers.md
      - explanation/architecture.md
