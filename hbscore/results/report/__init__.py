"""Make the HTML page of a search.

`content` gathers the page's data: the hits that `selection` finds space for, each with its alignment from `paths` and
its numbers from `figures`, and the profiles' `logos`. `document` joins that data with the style and the scripts in the
folder `page`.
"""
