import { ClerkProvider } from '@clerk/nextjs';

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body>
        <ClerkProvider dynamic>{children}</ClerkProvider>
      </body>
    </html>
  );
}
