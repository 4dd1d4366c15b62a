title: Non-Gaussian Ensemble Data Assimilation
author: the nenkf authors
copyright: "2026"

# The one place for the repository's address. Once it is set, the source, Binder and Colab
# buttons appear.
repository:
  url: ""
  branch: main

only_build_toc_files: true
exclude_patterns: [_build, build, ".*", "**.ipynb_checkpoints", slides, tests]

# The cache does not notice changes in nenkf/, so the Makefile clears it after one.
execute:
  execute_notebooks: cache
  timeout: 1200
  stderr_output: error

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

html:
  extra_footer: Text, figures and code are under the MIT licence.

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  local_extensions:
    tools.sphinx_extension: .
  config:
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_ipywidgets_js: {}
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    myst_heading_anchors: 3
    autodoc_typehints: none
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    napoleon_use_ivar: true
    napoleon_attr_annotations: false
    html_static_path: [book/_static]
    html_css_files: [figures.css, book.css]
    html_js_files: [sliders.js, maths.js]
    html_context: {default_mode: auto}
    html_theme_options:
      navbar_persistent: []
