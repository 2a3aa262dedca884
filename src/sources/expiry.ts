/** When a signed address stops working, in milliseconds since 1970, if its query says. Otherwise NaN. */
export function expiryOf({ searchParams: query }: URL): number {
  // S3 and Google Cloud Storage: a time such as 20250101T000000Z, and seconds from then.
  for (const prefix of ['X-Amz', 'X-Goog']) {
    const signed = query.get(`${prefix}-Date`)?.replace(/^(\d{4})(\d\d)(\d\dT\d\d)(\d\d)/, '$1-$2-$3:$4:');
    if (signed) return Date.parse(signed) + Number(query.get(`${prefix}-Expires`)) * 1000;
  }
  // CloudFront gives seconds since 1970, and Azure an ISO time.
  return Number(query.get('Expires')) * 1000 || Date.parse(query.get('se') ?? '');
}
