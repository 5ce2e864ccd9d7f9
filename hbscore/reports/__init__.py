"""A search's hits and clusters as one page to browse. (`hbscore.report` is the verb, hence the plural.)"""
