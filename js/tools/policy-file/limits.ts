/** What one file may cost to read. */
export const LIMITS = Object.freeze({
  bytes: 32 * 1024 * 1024,
  /** Words, punctuation and runs of white space. The parser's memory grows with these, not with bytes. */
  tokens: 5_000_000,
  /** Characters that aliases add when they are written out. */
  aliasExpansion: 5_000_000,
  /** Lists and mappings inside one another. */
  depth: 300,
});

export const grouped = (count: number): string => count.toLocaleString('en-US');
