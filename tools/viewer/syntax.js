// Colours C. It only ever cuts the text into pieces, so whatever the file holds stays text.
"use strict";

const C_TOKEN = new RegExp([
  String.raw`(?<comment>/\*[^]*?(?:\*/|$)|//.*)`,
  String.raw`(?<string>"(?:\\[^]|[^"\\\n])*"|'(?:\\.|[^'\\\n])+')`,
  String.raw`(?<keyword>#[ \t]*[a-z]+|\b(?:break|case|const|continue|default|do|else|enum|extern` +
    String.raw`|for|goto|if|inline|return|sizeof|static|struct|switch|typedef|union|while)\b)`,
].join("|"), "g");

/** A <code> element for each line. */
function colouredLines(lines) {
  const text = lines.join("\n"), made = [element("code")];
  const add = (piece, look) => piece.split("\n").forEach((part, index) => {
    if (index > 0) made.push(element("code"));
    if (part !== "") made.at(-1).append(look ? element("span", look, part) : part);
  });
  let end = 0;
  for (const token of text.matchAll(C_TOKEN)) {
    add(text.slice(end, token.index));
    add(token[0], Object.keys(token.groups).find(look => token.groups[look] !== undefined));
    end = token.index + token[0].length;
  }
  add(text.slice(end));
  return made;
}
