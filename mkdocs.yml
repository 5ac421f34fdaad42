site_name: rfd-deploy
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

nav:
  - index.md
  - tutorial.md
  - How-to guides:
      - how-to/import.md
      - how-to/capacity.md
      - how-to/connect.md
      - how-to/check-routers.md
      - how-to/real-routers.md
      - how-to/review.md
      - how-to/maintenance.md
      - how-to/extending.md
      - how-to/nornir.md
      - how-to/upgrade.md
  - Reference:
      - reference/commands.md
      - reference/status.md
      - reference/inventory.md
      - reference/import-formats.md
      - reference/devices.md
      - reference/platforms.md
      - reference/yang-module.md
      - reference/switch.md
      - reference/lab.md
      - reference/library.md
      - reference/benchmarks.md
  - Explanation:
      - explanation/method.md
      - explanation/routing.md
      - explanation/changes.md
      - explanation/transaction.md
      - explanation/engines.md
      - explanation/architecture.md
  - troubleshooting.md
  - glossary.md
