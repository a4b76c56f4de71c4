"""Tables, figures and the HTML report. Users' text stays text in each."""
