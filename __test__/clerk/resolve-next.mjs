// A loader hook. Clerk imports `next/headers` with no extension, which only a bundler resolves.
export const resolve = (specifier, context, next) =>
  next(specifier === 'next/headers' ? 'next/headers.js' : specifier, context);
