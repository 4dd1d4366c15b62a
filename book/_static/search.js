// A search for a term of the glossary leads first to the section that teaches it.
// tools/glossary.py writes GLOSSARY. Sphinx searches once the document has loaded.
document.addEventListener(
  "readystatechange",
  () => {
    // The book spells "localization" and "colour". These words end in -ise in every spelling.
    const ALWAYS_ISE = /^(no|exerc|prec|prom|ra|r|surpr|adv|rev|superv|ar|comprom|\w*w)is(e|ing)/i;
    const respelled = (query) =>
      query
        .replace(/\w+/g, (word) => (ALWAYS_ISE.test(word) ? word : word.replace(/is(e[drs]?|ing|ations?)$/i, "iz$1")))
        .replace(/\b(col|neighb|behavi)or/gi, "$1our")
        .replace(/\bcenter\b/gi, "centre");
    // Case, accents, hyphens, spaces and a plural make no difference.
    const key = (name) =>
      respelled(
        name
          .normalize("NFKD")
          .replace(/\p{Mark}/gu, "")
          .toLowerCase(),
      )
        .replace(/[^a-z0-9]/g, "")
        .replace(/ies$/, "y")
        .replace(/(?<=....)s$/, "");
    const escaped = (text) => Object.assign(document.createElement("p"), { textContent: text }).innerHTML;

    const { _parseQuery, _performSearch } = Search;
    Search._parseQuery = (query) => _parseQuery(respelled(query));
    Search._performSearch = (query, ...rest) => {
      const { docnames, titles } = Search._index;
      const taught = GLOSSARY.filter((term) => term.names.some((name) => key(name) === key(query)));
      const results = taught.map(({ names, definition, page, anchor }) => [
        page,
        `${titles[docnames.indexOf(page)]} > ${escaped(names[0])}`,
        anchor && `#${anchor}`,
        /\\\(/.test(definition) ? null : escaped(definition),
        100,
        page,
      ]);
      // Sphinx shows the list from its end.
      return [..._performSearch(query, ...rest), ...results.reverse()];
    };
  },
  { once: true },
);
