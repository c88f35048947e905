site_name: noma-gym
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: source/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [style.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Environments:
      - What all share: environments.md
      - NOMA downlink: noma.md
      - Rate targets: qos.md
      - Uplink: uplink.md
      - Queues: queues.md
      - 5G NR link: link.md
      - Many cells: multicell.md
      - Multi-user OFDMA: multi-user.md
      - Overloaded OFDMA: overloaded.md
      - Fading OFDMA: fading.md
      - Harvesting HetNet: hetnet.md
      - Solar HetNet: solar.md
  - Stages: [channels.md, traffic.md, delivery.md]
  - Using it: [own-problem.md, own-data.md, baselines.md, training.md, evaluation.md]
  - Figures: [results.md, reproductions.md, speed.md]
  - Reference: [api.md, extending.md]
