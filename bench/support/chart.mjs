// A bar chart of the races, on a logarithmic scale.
import { figure } from './report.mjs';

const [WIDTH, LABELS, BARS, ROW] = [760, 270, 400, 22];
const [LEAST, MOST] = [1, 6];

export function chartOf(races) {
  const parts = [];
  let y = 8;
  for (const { title, results } of races) {
    parts.push(`<text x="10" y="${(y += ROW + 6)}" font-weight="bold">${title.split(':')[0]}</text>`);
    for (const { name, ns } of results.filter((result) => !result.name.startsWith('Gatewright, '))) {
      const length = Math.round(((Math.log10(ns) - LEAST) / (MOST - LEAST)) * BARS);
      y += ROW;
      parts.push(
        `<text x="${LABELS - 8}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${LABELS}" y="${y - 13}" width="${length}" height="16" fill="${name === 'Gatewright' ? '#1f6feb' : '#afb8c1'}"/>`,
        `<text x="${LABELS + length + 6}" y="${y}">${figure(ns)} ns</text>`,
      );
    }
  }
  parts.push(
    `<text x="${LABELS}" y="${(y += ROW + 6)}" fill="#57606a">Time for one awaited check. Logarithmic scale from 10 ns.</text>`,
  );
  const frame = `width="${WIDTH}" height="${y + 14}"`;
  const opening = `<svg xmlns="http://www.w3.org/2000/svg" ${frame} font-family="sans-serif" font-size="13" fill="#1f2328">`;
  return `${opening}\n<rect ${frame} fill="#fff"/>\n${parts.join('\n')}\n</svg>\n`;
}
