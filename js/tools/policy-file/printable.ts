// Controls can drive a terminal; the others can hide or reorder text. The joiners that scripts and emoji need stay.
const UNPRINTABLE = /(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\ufffe\uffff]/gu;

function escaped(character: string): string {
  const units = character.split('');
  return units.map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`).join('');
}

/** One line of text, in which whatever does not print is spelt `\u001b`, as JSON and YAML read it. */
export const printable = (text: string): string => text.replace(UNPRINTABLE, escaped);

/** Likewise for several lines, whose line ends stay. */
export const printableLines = (text: string): string =>
  text.replace(UNPRINTABLE, (character, at: number) =>
    character === '\n' || text.startsWith('\r\n', at) ? character : escaped(character),
  );

/** For messages: in quotes, cut short, and with odd spaces spelt out. */
export function quoted(text: string): string {
  const short = text.length > 80 ? `${text.slice(0, 77)}...` : text;
  return printable(JSON.stringify(short)).replace(/(?! )\p{Zs}/gu, escaped);
}
