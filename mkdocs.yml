site_name: flightsw
site_dir: build/site
use_directory_urls: false  # so that the pages can be read straight from the disk
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
hooks:
  - tools/site_hook.py
extra_css:
  - site.css
plugins:
  - search
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Get started:
      - tutorials/desktop.md
      - tutorials/own-log.md
      - tutorials/bench.md
      - tutorials/interface-test.md
      - tutorials/autopilot.md
  - Run a flight:
      - running.md
      - scenario.md
      - conventions.md
      - displays.md
      - real-time.md
  - Feed it data:
      - logs.md
      - log-formats.md
      - live.md
      - udp.md
      - front-ends.md
  - Simulate:
      - flights.md
      - sensors.md
      - campaigns.md
  - Navigate:
      - algorithms.md
      - aiding.md
      - smoothing.md
  - Study a flight:
      - recording.md
      - reports.md
  - Test equipment:
      - gateways.md
      - checking.md
      - equipment.md
  - Add your own code:
      - tasks.md
      - scheduler.md
      - extending.md
  - Look it up:
      - reference.md
      - reference/commands.md
      - reference/keys.md
      - reference/python.md
      - icd.md
      - glossary.md
  - About:
      - limits.md
      - performance.md
      - architecture.md
      - upgrading.md
      - contributing.md
