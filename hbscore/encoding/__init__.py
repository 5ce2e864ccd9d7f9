"""From a profile's counts to the short vectors and gap terms that alignment reads. It knows nothing of pairs.

`block` has the records: a `Block` of counts goes in, and comes out `Encoded`. On the way:

1. `embedding` gives each column a vector, whose dot products are close to the paper's column scores.
2. `network` reads each column with its neighbours, and may add the features of a `language` model.
3. `encoder` joins the two into the score of the search.
4. `projection` shortens the vectors to those that an index keeps.
"""
