import fs from 'node:fs';

export const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en');

export function printTable(title, columns, rows) {
  const line = (cells) =>
    `| ${cells.map((cell) => (typeof cell === 'number' ? figure(cell) : cell)).join(' | ')} |`;
  console.log(`\n${title}\n\n${[columns, columns.map(() => '---'), ...rows].map(line).join('\n')}`);
}

/** The results of `compete`, relative to the first. They are also left for the chart, if one was asked for. */
export function printRace(title, results) {
  const rows = results.map(({ name, ns, p99 }) => [name, ns, p99, ns / results[0].ns]);
  printTable(title, ['Contender', 'ns a check', 'p99, ns', `Times ${results[0].name}`], rows);
  const log = process.env.GATEWRIGHT_BENCH_LOG;
  if (log) fs.appendFileSync(log, `${JSON.stringify({ title, results })}\n`);
}
