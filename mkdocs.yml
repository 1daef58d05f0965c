# The manual. `make docs` builds it into site/, and manual/ holds the code that runs its examples.
site_name: jaxnow
site_description: Nowcast GDP from ragged monthly and quarterly data, in JAX
strict: true
hooks: [manual/hooks.py]

# A page under models/ or accuracy/ that is not listed here joins the end of its section.
nav:
  - Start:
      - index.md
      - tutorial.md
      - choosing.md
      - migrating.md
      - limits.md
  - Guides:
      - Data:
          - data.md
          - download.md
          - frequencies.md
          - forms.md
          - seasonal.md
          - checks.md
      - Nowcasts:
          - news.md
          - evaluation.md
          - reports.md
          - desk.md
          - responses.md
          - running.md
      - Research:
          - extending.md
          - functional.md
  - Models:
      - models/suite.md
      - models/dma.md
      - models/dfm.md
      - models/bayes-dfm.md
      - models/sparse.md
      - models/midas.md
      - models/dated.md
      - models/var.md
      - models/components.md
      - models/baselines.md
      - What they share:
          - outliers.md
          - preselection.md
          - track-record.md
          - sampling.md
  - Accuracy and speed:
      - accuracy/suite.md
      - accuracy/league.md
      - accuracy/dma.md
      - accuracy/sparse.md
      - accuracy/midas.md
      - accuracy/pooling.md
      - accuracy/var.md
      - accuracy/components.md
      - accuracy/frequencies.md
      - accuracy/outliers.md
      - accuracy/development.md
      - speed.md
  - Notebooks:
      - notebooks/1-quick-start.md
  - Reference:
      - api.md
      - files.md
      - reference/commands.md
      - reference/python.md
      - reference/models.md
      - reference/functional.md
      - upgrading.md
      - contributing.md
      - Licence: licence.md

extra:
  # Whose examples run: quick, all, none, or a pattern of pages such as "models/*".
  examples: !ENV [EXAMPLES, quick]
  # Their models take too long to compile for a quick build, which checks these examples without running them.
  slow_pages:
    - index.md
    - models/*
    - functional.md
    - notebooks/[6-9]*
  polyfills: [assets/iframe-worker.js]
  generator: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/chart-bell-curve-cumulative
  palette:
    primary: custom
    accent: custom
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
extra_css: [assets/manual.css]

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: [manual.docstrings]
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true
      # GitHub's rule, so that one anchor serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
