site_name: reliefstream
use_directory_urls: false # So that the pages work from a folder, with no web server.
dev_addr: 127.0.0.1:8001 # The service has port 8000.
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the internet.
extra_css: [manual.css]
hooks: [docs/field_tables.py]
exclude_docs: |
  *.py
  __pycache__/
validation: # A strict build fails on any warning.
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - tutorial.md
  - For logistics officers: [logistics.md, console.md, calls.md, edits.md, phones.md, public.md]
  - For integrators: [integrating.md, feeds.md, polling.md, push.md]
  - For analysts: [analysis.md, python.md, harvey.md]
  - For administrators: [deploy.md, upgrading.md, security.md, kafka-security.md, sizing.md]
  - Reference:
      - glossary.md
      - incidents.md
      - files.md
      - roads.md
      - events.md
      - plans.md
      - vehicles.md
      - fields.md
      - commands.md
      - http.md
      - kafka.md
  - The planners: [pods.md, delivery.md, evacuation.md, shelters.md, supply.md, goods.md]
  - Explanation: [promises.md, architecture.md, benchmarks.md]
