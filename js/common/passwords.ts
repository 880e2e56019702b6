/** For text that others wrote: drivers quote the connection string, and a command line echoes its arguments. */
export const withoutPasswords = (text: string): string =>
  text.replace(/(:\/\/[^:/\s]*:)\S*@/g, '$1***@').replace(/((?:password|pwd)["']?\s*[=:]\s*)\S+/gi, '$1***');
