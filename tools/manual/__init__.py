"""What MkDocs needs to make the manual's site from the repository as it stands."""
