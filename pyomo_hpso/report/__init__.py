"""Results as terminal text, HTML, figures, tables and solved cases. Users' text stays text in all of them."""
