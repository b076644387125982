title: Volatility derivatives, reproduced
author: the volib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "book/verdicts"]
bibtex_bibfiles: [book/refs.bib]

execute:
  execute_notebooks: force
  timeout: 1200
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

html:
  use_multitoc_numbering: false

launch_buttons:
  binderhub_url: ""

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  config:
    nb_render_markdown_format: myst
    # Outputs carry their verdicts as JSON, for the scoreboard and not for the page.
    suppress_warnings: [mystnb.unknown_mime_type]
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    autodoc_member_order: bysource
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    napoleon_attr_annotations: false
    napoleon_use_ivar: true
    default_role: literal
    bibtex_reference_style: author_year
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []
      use_download_button: true
