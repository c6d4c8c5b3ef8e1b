"""The evaluation of Niu et al. (arXiv:1509.07329, section VI): Figs. 2 to 9, and its claims."""
