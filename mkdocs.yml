# `make docs` builds this site into site/, with Zensical. It needs no server and no network.
site_name: latticecf
site_description: Nested-lattice compute-and-forward over cell-free massive MIMO, bit by bit
# docs/site/build.py makes this folder, from docs/ and the reference's pages.
docs_dir: pages

theme:
  variant: classic
  font: false
  palette:
    primary: blue grey
    accent: blue
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.tabs]
extra_css: [site/assets/manual.css]
extra:
  generator: false
  polyfills: [site/assets/iframe-worker.js]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            extensions: [doctests.py]
            filters: ["!^_"]
            heading_level: 1
            members_order: source
            merge_init_into_class: true
            preload_modules: [lattice, phy, cpu_decoder]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

nav:
  - Start:
      - index.md
      - scheme.md
      - choosing.md
      - glossary.md
      - conventions.md
      - upgrading.md
  - Tutorials:
      - tutorials/relay.md
      - tutorials/network.md
      - tutorials/book.md
      - tutorials/own-code.md
  - Guide:
      - Networks:
          - channel-models.md
          - book.md
          - channel-files.md
          - planning.md
          - cancelling.md
          - fronthaul.md
          - region.md
          - own-scheme.md
      - Sending bits:
          - link.md
          - modems.md
          - against-5g.md
          - fading.md
          - relay.md
      - Lattices and codes:
          - lattices.md
          - polar.md
          - codes.md
      - Experiments:
          - studies.md
          - results.md
          - publishing.md
          - many-machines.md
      - Background:
          - paper.md
          - performance.md
          - architecture.md
          - bibliography.md
